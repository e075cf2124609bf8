# What release 0.1.0 offers. Users' programs rely on it, so nothing here changes.
flags:
  replay:
    bag: {required: true}
    --map: {}
    --initial-pose: {nargs: 3}
    --planar: {nargs: 0, default: false}
    --row-time: {default: 0.0}
    --trajectory: {}
    --output-bag: {}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {default: base_link}
    --odom-frame: {default: odom}
    --stamp-offset: {default: 0.0}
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
    --seconds: {default: 12.0}
    --speed: {default: 1.0}
    --frame-rate: {default: 30.0}
    --seed: {default: 0}
    --odometry-error: {default: 0.02}
    --mount-error: {default: 0.0}
    --plain-share: {default: 0.0}
    --blind-at: {}
    --carried-at: {}
    --row-time: {default: 3.0e-05}
    --exposure: {default: 4.0e-05}
    --blur: {default: 0.8}
    --full-well: {default: 4000.0}
    --gamma: {default: 1.0}
    --markers: {nargs: 0, default: false}
    --unmapped: {nargs: 0, default: false}
    --moved: {nargs: 0, default: false}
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
    --row-time: {default: 0.0}
    --camera: {}
    --rectified: {nargs: 0}
    --no-rectified: {nargs: 0}
    --image-topic: {}
    --camera-info-topic: {}
    --odom-topic: {}
    --base-frame: {default: base_link}
    --odom-frame: {default: odom}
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
  detector: {autostart: true, image_transport: auto, calibration: '', rectification: auto}
  decoder: {autostart: true, map: '', global_frame_id: '', row_time: 0.0}
  solver: {autostart: true, map: '', global_frame_id: '', row_time: 0.0, base_frame_id: base_link, odom_frame_id: odom,
    require_mount: false, planar: false, stamp_offset: 0.0, alpha1: 0.002, alpha2: 0.0005, alpha3: 0.001,
    alpha4: 0.0002, max_position_sigma: 0.2, tf_broadcast: true, transform_tolerance: 0.2, tf_rate: 20.0,
    set_initial_pose: false, initial_pose.x: 0.0, initial_pose.y: 0.0, initial_pose.z: 0.0, initial_pose.yaw: 0.0}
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
