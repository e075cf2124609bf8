# The simulated room: 0.6 m panels, 1.8 m apart and 2.8 m up. The format is in docs/formats.md.
version: 1
frame_id: map
luminaires:
  - {id: 1, center: [0.0, 0.0, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 2, center: [1.8, 0.0, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 3, center: [3.6, 0.0, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 4, center: [5.4, 0.0, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 5, center: [7.2, 0.0, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 6, center: [0.0, 1.8, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 7, center: [1.8, 1.8, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 8, center: [3.6, 1.8, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 9, center: [5.4, 1.8, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 10, center: [7.2, 1.8, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 11, center: [0.0, 3.6, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 12, center: [1.8, 3.6, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 13, center: [3.6, 3.6, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 14, center: [5.4, 3.6, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 15, center: [7.2, 3.6, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 16, center: [0.0, 5.4, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 17, center: [1.8, 5.4, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 18, center: [3.6, 5.4, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 19, center: [5.4, 5.4, 2.8], size: [0.6, 0.6], yaw_deg: 0}
  - {id: 20, center: [7.2, 5.4, 2.8], size: [0.6, 0.6], yaw_deg: 0}
