version: 1
frame_id: map
luminaires:
- id: 61
  vertices:
  - [-0.3, -0.3, 2.8]
  - [0.3, -0.3, 2.8]
  - [0.3, 0.3, 2.8]
  - [-0.3, 0.3, 2.8]
  modulation: packets
  marker: [0.2, 0.2, 2.8]
- id: 62
  vertices:
  - [1.5, -0.3, 2.8]
  - [2.1, -0.3, 2.8]
  - [2.1, 0.3, 2.8]
  - [1.5, 0.3, 2.8]
  modulation: packets
  marker: [2.0, 0.2, 2.8]
- id: 63
  vertices:
  - [3.3, -0.3, 2.8]
  - [3.9, -0.3, 2.8]
  - [3.9, 0.3, 2.8]
  - [3.3, 0.3, 2.8]
  modulation: packets
  marker: [3.8, 0.2, 2.8]
- id: 64
  vertices:
  - [5.1, -0.3, 2.8]
  - [5.7, -0.3, 2.8]
  - [5.7, 0.3, 2.8]
  - [5.1, 0.3, 2.8]
  modulation: packets
  marker: [5.6, 0.2, 2.8]
- id: 65
  vertices:
  - [6.9, -0.3, 2.8]
  - [7.5, -0.3, 2.8]
  - [7.5, 0.3, 2.8]
  - [6.9, 0.3, 2.8]
  modulation: packets
  marker: [7.4, 0.2, 2.8]
- id: 66
  vertices:
  - [-0.3, 1.5, 2.8]
  - [0.3, 1.5, 2.8]
  - [0.3, 2.1, 2.8]
  - [-0.3, 2.1, 2.8]
  modulation: packets
  marker: [0.2, 2.0, 2.8]
- id: 67
  vertices:
  - [1.5, 1.5, 2.8]
  - [2.1, 1.5, 2.8]
  - [2.1, 2.1, 2.8]
  - [1.5, 2.1, 2.8]
  modulation: packets
  marker: [2.0, 2.0, 2.8]
- id: 68
  vertices:
  - [3.3, 1.5, 2.8]
  - [3.9, 1.5, 2.8]
  - [3.9, 2.1, 2.8]
  - [3.3, 2.1, 2.8]
  modulation: packets
  marker: [3.8, 2.0, 2.8]
- id: 69
  vertices:
  - [5.1, 1.5, 2.8]
  - [5.7, 1.5, 2.8]
  - [5.7, 2.1, 2.8]
  - [5.1, 2.1, 2.8]
  modulation: packets
  marker: [5.6, 2.0, 2.8]
- id: 70
  vertices:
  - [6.9, 1.5, 2.8]
  - [7.5, 1.5, 2.8]
  - [7.5, 2.1, 2.8]
  - [6.9, 2.1, 2.8]
  modulation: packets
  marker: [7.4, 2.0, 2.8]
- id: 71
  vertices:
  - [-0.3, 3.3, 2.8]
  - [0.3, 3.3, 2.8]
  - [0.3, 3.9, 2.8]
  - [-0.3, 3.9, 2.8]
  modulation: packets
  marker: [0.2, 3.8, 2.8]
- id: 72
  vertices:
  - [1.5, 3.3, 2.8]
  - [2.1, 3.3, 2.8]
  - [2.1, 3.9, 2.8]
  - [1.5, 3.9, 2.8]
  modulation: packets
  marker: [2.0, 3.8, 2.8]
- id: 73
  vertices:
  - [3.3, 3.3, 2.8]
  - [3.9, 3.3, 2.8]
  - [3.9, 3.9, 2.8]
  - [3.3, 3.9, 2.8]
  modulation: packets
  marker: [3.8, 3.8, 2.8]
- id: 74
  vertices:
  - [5.1, 3.3, 2.8]
  - [5.7, 3.3, 2.8]
  - [5.7, 3.9, 2.8]
  - [5.1, 3.9, 2.8]
  modulation: packets
  marker: [5.6, 3.8, 2.8]
- id: 75
  vertices:
  - [6.9, 3.3, 2.8]
  - [7.5, 3.3, 2.8]
  - [7.5, 3.9, 2.8]
  - [6.9, 3.9, 2.8]
  modulation: packets
  marker: [7.4, 3.8, 2.8]
- id: 76
  vertices:
  - [-0.3, 5.1, 2.8]
  - [0.3, 5.1, 2.8]
  - [0.3, 5.7, 2.8]
  - [-0.3, 5.7, 2.8]
  modulation: packets
  marker: [0.2, 5.6, 2.8]
- id: 77
  vertices:
  - [1.5, 5.1, 2.8]
  - [2.1, 5.1, 2.8]
  - [2.1, 5.7, 2.8]
  - [1.5, 5.7, 2.8]
  modulation: packets
  marker: [2.0, 5.6, 2.8]
- id: 78
  vertices:
  - [3.3, 5.1, 2.8]
  - [3.9, 5.1, 2.8]
  - [3.9, 5.7, 2.8]
  - [3.3, 5.7, 2.8]
  modulation: packets
  marker: [3.8, 5.6, 2.8]
- id: 79
  vertices:
  - [5.1, 5.1, 2.8]
  - [5.7, 5.1, 2.8]
  - [5.7, 5.7, 2.8]
  - [5.1, 5.7, 2.8]
  modulation: packets
  marker: [5.6, 5.6, 2.8]
- id: 80
  vertices:
  - [6.9, 5.1, 2.8]
  - [7.5, 5.1, 2.8]
  - [7.5, 5.7, 2.8]
  - [6.9, 5.7, 2.8]
  modulation: packets
  marker: [7.4, 5.6, 2.8]
