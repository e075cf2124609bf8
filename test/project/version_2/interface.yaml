# What release 0.2.0 offers. Users' programs rely on it, so nothing here changes.
flags:
  map:
    --output: {required: true}
    --reference: {}
    --map: {}
    --ceiling-height: {}
    bags: {nargs: +, required: true}
    --params-output: {}
    --planar: {nargs: 0}
    --no-planar: {nargs: 0}
    --initial-pose: {nargs: 3}
    --report: {}
    --trajectory: {}
    --row-time: {}
    --params-file: {default: '[]'}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {}
    --odom-frame: {}
    --json: {nargs: 0, default: false}
  calibrate:
    --map: {required: true}
    bags: {nargs: +, required: true}
    --params-output: {required: true}
    --planar: {nargs: 0}
    --no-planar: {nargs: 0}
    --initial-pose: {nargs: 3}
    --report: {}
    --trajectory: {}
    --row-time: {}
    --params-file: {default: '[]'}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {}
    --odom-frame: {}
    --json: {nargs: 0, default: false}
  replay:
    bag: {required: true}
    --map: {}
    --initial-pose: {nargs: 3}
    --planar: {nargs: 0}
    --no-planar: {nargs: 0}
    --row-time: {}
    --trajectory: {}
    --output-bag: {}
    --params-file: {default: '[]'}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {}
    --odom-frame: {}
    --stamp-offset: {}
    --json: {nargs: 0, default: false}
  locate:
    images: {nargs: +, required: true}
    --camera: {required: true}
    --map: {required: true}
    --luminaire: {}
    --rectified: {nargs: 0, default: false}
    --debug-image: {}
    --row-time: {default: 0.0}
    --json: {nargs: 0, default: false}
  decode:
    inputs: {nargs: +, required: true}
    --sequence: {nargs: 0, default: false}
    --map: {}
    --row-time: {default: 0.0}
    --json: {nargs: 0, default: false}
  encode:
    --map: {required: true}
    --id: {required: true}
    --depth: {default: 0.5}
    --chip-rate: {default: 20000.0}
    --header: {}
    --json: {nargs: 0, default: false}
  solve:
    cases: {required: true}
    --method:
      default: refined
      choices: [refined, vp4l, vp4l-basic, vp4l-dh, p4l, eca-rssr]
    --json: {nargs: 0, default: false}
  simulate:
    output: {required: true}
    --seconds: {}
    --speed: {}
    --frame-rate: {}
    --seed: {}
    --route-seed: {}
    --robot-seed: {}
    --photo-width: {}
    --off-share: {}
    --changed-share: {}
    --blind-at: {}
    --blind-seconds: {}
    --carried-at: {}
    --columns: {}
    --rows: {}
    --height: {}
    --plain-share: {}
    --fitting-error: {}
    --missing-share: {}
    --shifted-share: {}
    --odometry-error: {}
    --turn-error: {}
    --odometry-noise: {}
    --slip: {}
    --floor-waves: {}
    --vibration: {}
    --mount-error: {}
    --mount-yaw-error: {}
    --mount-shift: {}
    --focal-error: {}
    --center-error: {}
    --k1-error: {}
    --stamp-delay: {}
    --stamp-jitter: {}
    --survey-error: {}
    --row-time: {}
    --exposure: {}
    --blur: {}
    --full-well: {}
    --gamma: {}
    --as-installed: {nargs: 0, default: false}
    --route:
      default: eight
      choices: [eight, wander, survey]
    --shapes:
      default: panels
      choices: [panels, strips, downlights, mixed]
    --pitch: {nargs: 2}
    --photographs: {nargs: +, default: '[]'}
    --markers: {nargs: 0, default: false}
    --unmapped: {nargs: 0, default: false}
    --moved: {nargs: 0, default: false}
    --standing-start: {nargs: 0, default: false}
    --fast: {nargs: 0, default: false}
    --camera: {}
    --odometry:
      default: tf
      choices: [tf, topic, none]
    --storage:
      default: mcap
      choices: [mcap, sqlite3]
  evaluate:
    estimate: {required: true}
    --truth: {}
    --topic: {}
    --truth-topic: {}
    --max-time-difference: {default: 0.01}
    --interpolate: {nargs: 0, default: false}
    --align: {nargs: 0, default: false}
    --report: {}
    --map: {}
    --json: {nargs: 0, default: false}
  check:
    files: {nargs: +, required: true}
    --draw: {}
    --map: {}
    --row-time: {}
    --params-file: {default: '[]'}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {}
    --odom-frame: {}
    --json: {nargs: 0, default: false}
  play:
    bag: {required: true}
    --rate: {default: 1.0}
    --loop: {nargs: 0, default: false}
    --clock: {nargs: 0, default: false}
    --topics: {nargs: +}
    --namespace: {default: ''}
    --wait: {default: 5.0}
  paper:
    --output: {default: out/paper}
    --runs: {default: 1000}
    --seed: {default: 0}
    --jobs: {default: 2}
parameters:
  detector: {autostart: true, image_transport: auto, calibration: '', rectification: auto, lens.fx: 0.0,
    lens.model: plumb_bob, lens.width: 0.0, lens.height: 0.0, lens.fy: 0.0, lens.cx: 0.0, lens.cy: 0.0,
    lens.skew: 0.0, lens.k1: 0.0, lens.k2: 0.0, lens.k3: 0.0, lens.k4: 0.0, lens.k5: 0.0, lens.k6: 0.0,
    lens.p1: 0.0, lens.p2: 0.0}
  decoder: {autostart: true, map: '', global_frame_id: '', row_time: 0.0}
  solver: {autostart: true, map: '', global_frame_id: '', row_time: 0.0, base_frame_id: base_link, odom_frame_id: odom,
    require_mount: false, set_mount: false, mount.x: 0.0, mount.y: 0.0, mount.z: 0.0, mount.roll: 0.0,
    mount.pitch: 0.0, mount.yaw: 0.0, mount_sigma: 0.01, mount_angle_sigma: 0.02, stamp_sigma: 0.035,
    lens_sigma: 0.005, odometry_scale: 1.0, odometry_turn_scale: 1.0, planar: false, stamp_offset: 0.0,
    alpha1: 0.002, alpha2: 0.0005, alpha3: 0.001, alpha4: 0.0002, max_position_sigma: 0.2, tf_broadcast: true,
    transform_tolerance: 0.2, tf_rate: 20.0, amcl_names: auto, saved_pose_filepath: '', set_initial_pose: false,
    initial_pose.x: 0.0, initial_pose.y: 0.0, initial_pose.z: 0.0, initial_pose.yaw: 0.0}
  simulator: {autostart: true, speed: 1.0, frame_rate: 30.0}
python:
  Camera: [width, height, matrix, distortion=..., model='plumb_bob', rectification=None]
  Camera.pinhole: [width, height, focal_length]
  Camera.rays: [self, pixels]
  Camera.project: [self, points]
  Evidence: [prior=None, height=None, up=None, height_sigma=0.0001, up_sigma=1e-05]
  Pose: [rotation, position]
  Pose.identity: []
  Pose.from_quaternion: [position, quaternion]
  Pose.from_xy_yaw: [x, y, yaw, z=0.0]
  Pose.quaternion: null
  Pose.yaw: null
  Pose.inverse: [self]
  Pose.to_parent: [self, points]
  Pose.to_child: [self, points]
  Pose.moved: [self, change]
  Pose.change_from: [self, other]
  Pose.distance_to: [self, other]
  Pose.angle_to: [self, other]
  Pose.towards: [self, other, fraction]
  Solution: [status, candidates=..., reason='', covariance=None]
  Solution.failed: [reason]
  Solution.pose: null
  Solution.as_dict: [self]
  load_camera: [path, rectified=False]
  load_map: [path]
  locate: [image, camera, luminaire_map, luminaire=None, row_time=0.0]
  solve_corners: [camera_matrix, corners, vertices, evidence=..., pixel_sigma=0.5, vertex_sigma=0.0]
launch:
  localization.launch.xml: {map: '', image: camera/image_raw, camera_info: camera_info, params_file: $(find-pkg-share
      vp4l_ros)/config/vp4l.yaml, robot_params_file: '', use_composition: 'false', namespace: '', use_sim_time: 'false',
    rviz: 'false'}
  nav2.launch.xml: {occupancy_map: null, params_file: $(find-pkg-share vp4l_ros)/config/nav2.yaml, nav2_params_file: $(find-pkg-share
      nav2_bringup)/params/nav2_params.yaml}
  replay.launch.xml: {bag: null, rate: '1.0', player: ros2}
  simulation.launch.xml: {map: $(find-pkg-share vp4l_ros)/config/sample_map.yaml, speed: '1.0'}
nodes:
  detector:
    subscriptions: {/camera/camera_info: sensor_msgs/msg/CameraInfo, /camera/image_raw: sensor_msgs/msg/Image,
      /camera/image_raw/compressed: sensor_msgs/msg/CompressedImage}
    publishers: {/corners: sensor_msgs/msg/PointCloud2, /debug_image: sensor_msgs/msg/Image, /detector/transition_event: lifecycle_msgs/msg/TransitionEvent,
      /diagnostics: diagnostic_msgs/msg/DiagnosticArray, /profiles: sensor_msgs/msg/PointCloud2}
    services: {/detector/change_state: lifecycle_msgs/srv/ChangeState, /detector/get_available_states: lifecycle_msgs/srv/GetAvailableStates,
      /detector/get_available_transitions: lifecycle_msgs/srv/GetAvailableTransitions, /detector/get_state: lifecycle_msgs/srv/GetState,
      /detector/get_transition_graph: lifecycle_msgs/srv/GetAvailableTransitions}
  decoder:
    subscriptions: {}
    publishers: {/decoder/transition_event: lifecycle_msgs/msg/TransitionEvent, /diagnostics: diagnostic_msgs/msg/DiagnosticArray,
      /luminaires: sensor_msgs/msg/PointCloud2}
    services: {/decoder/change_state: lifecycle_msgs/srv/ChangeState, /decoder/get_available_states: lifecycle_msgs/srv/GetAvailableStates,
      /decoder/get_available_transitions: lifecycle_msgs/srv/GetAvailableTransitions, /decoder/get_state: lifecycle_msgs/srv/GetState,
      /decoder/get_transition_graph: lifecycle_msgs/srv/GetAvailableTransitions}
  solver:
    subscriptions: {/initialpose: geometry_msgs/msg/PoseWithCovarianceStamped, /odom: nav_msgs/msg/Odometry,
      /tf: tf2_msgs/msg/TFMessage, /tf_static: tf2_msgs/msg/TFMessage}
    publishers: {/amcl_pose: geometry_msgs/msg/PoseWithCovarianceStamped, /diagnostics: diagnostic_msgs/msg/DiagnosticArray,
      /markers: visualization_msgs/msg/MarkerArray, /pose: geometry_msgs/msg/PoseStamped, /pose_with_covariance: geometry_msgs/msg/PoseWithCovarianceStamped,
      /solver/transition_event: lifecycle_msgs/msg/TransitionEvent, /tf: tf2_msgs/msg/TFMessage}
    services: {/amcl/change_state: lifecycle_msgs/srv/ChangeState, /amcl/get_state: lifecycle_msgs/srv/GetState,
      /reinitialize_global_localization: std_srvs/srv/Empty, /request_nomotion_update: std_srvs/srv/Empty,
      /solver/change_state: lifecycle_msgs/srv/ChangeState, /solver/get_available_states: lifecycle_msgs/srv/GetAvailableStates,
      /solver/get_available_transitions: lifecycle_msgs/srv/GetAvailableTransitions, /solver/get_state: lifecycle_msgs/srv/GetState,
      /solver/get_transition_graph: lifecycle_msgs/srv/GetAvailableTransitions}
tables:
  corners: [x, y, z, track, u, v, ray0_x, ray0_y, ray0_z, ray1_x, ray1_y, ray1_z, sigma0, sigma1, row0,
    row1, pixel_angle0, pixel_angle1, shift_sigma, growth_sigma, marker_x, marker_y, marker_z, spot_x,
    spot_y, spot_z, spot_sigma, spot_row, spot_pixel_angle, radius, radius_sigma, shape]
  profiles: [track, value, saturated, noise]
  luminaires: [x, y, z, track, vertex_x, vertex_y, vertex_z, marker_x, marker_y, marker_z, sigma, frequency_hz,
    period_rows, id, frames_since_read, problem, from_light, contradicts_map, shape, center_x, center_y,
    center_z, normal_x, normal_y, normal_z, diameter]
json:
  map survey --output site.yaml --planar --reference /ground_truth: [appeared, calibration, calibration.advice,
    calibration.after, calibration.before, calibration.name, calibration.sigma, calibration.unit, distance_m,
    frame, left_out, luminaires, median_residual_px, moved, unvisited, vanished, warnings]
  calibrate survey --map survey/map.yaml --params-output robot.yaml --planar: [appeared, calibration,
    calibration.advice, calibration.after, calibration.before, calibration.name, calibration.sigma, calibration.unit,
    distance_m, frame, left_out, luminaires, median_residual_px, moved, unvisited, vanished, warnings]
  replay survey --map survey/map.yaml --output-bag poses: [bag, diagnostics, diagnostics.level, diagnostics.message,
    diagnostics.values, diagnostics.values.last_fix_age_s, diagnostics.values.luminaires, diagnostics.values.state,
    dropped, images, poses, reasons, warnings]
  evaluate poses --truth survey: [availability, covariance, covariance.degrees_of_freedom, covariance.inside_95,
    covariance.mean_nees, matched, orientation_error_rad, orientation_error_rad.max, orientation_error_rad.mean,
    orientation_error_rad.median, orientation_error_rad.p95, orientation_error_rad.rmse, poses, position_error_m,
    position_error_m.max, position_error_m.mean, position_error_m.median, position_error_m.p95, position_error_m.rmse,
    time_to_first_pose_s]
  check stored/map.yaml: [file, findings, findings.level, findings.text]
  decode photo.png: [frame, image, lights, lights.beacon_id, lights.contradicts_map, lights.frequency_hz,
    lights.id, lights.marker, lights.period_px, lights.reason, lights.u, lights.v, lights.vertices]
  locate photo.png --camera camera.yaml --map stored/map.yaml --luminaire 20: [candidates, candidates.orientation,
    candidates.position, image, luminaires, luminaires.center, luminaires.corners, luminaires.id, luminaires.shape,
    reason, status]
  encode --map stored/map.yaml --id 20: [chip_rate_hz, id, levels, version]
