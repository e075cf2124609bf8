# Every parameter at its default. Copy this file, change what you need, and pass it as params_file.
# The map is the launch argument `map`; a `map` parameter for the decoder and solver overrides it.
# The mapper takes what it needs from the detector's and the solver's sections.

/**/detector:
  ros__parameters:
    autostart: true         # false leaves configuring and activating to a lifecycle manager
    image_transport: auto   # raw, compressed, or auto: compressed only while no raw images come
    rectification: auto     # raw (K and D), rectified (P), or auto: rectified if the topic says rect
    calibration: ""         # a calibration file, used in place of camera_info
    # With fx above 0, this is used in place of both. `vp4l map` and `vp4l calibrate` write it.
    lens: {fx: 0.0, fy: 0.0, cx: 0.0, cy: 0.0, skew: 0.0, width: 0.0, height: 0.0, model: plumb_bob,
           k1: 0.0, k2: 0.0, k3: 0.0, k4: 0.0, k5: 0.0, k6: 0.0, p1: 0.0, p2: 0.0,
           images: unknown}

/**/decoder:
  ros__parameters:
    autostart: true
    global_frame_id: ""     # empty takes the map file's frame_id
    row_time: 0.0           # seconds from one sensor row to the next; only frequency IDs need it

/**/solver:
  ros__parameters:
    autostart: true
    use_events_executor: true  # in one process: rclpy's faster but experimental executor
    global_frame_id: ""
    odom_frame_id: odom
    base_frame_id: base_link
    require_mount: false    # true on a robot: with no mount in TF, no pose instead of the camera's

    planar: false           # true if the base frame moves on a level floor at z = 0: far steadier
    row_time: 0.0           # 0 estimates it while driving; negative if read from the bottom
    stamp_offset: 0.0       # seconds from an image's stamp to the exposure of its middle row

    # `vp4l map` and `vp4l calibrate` write these. The mount is the optical frame in the base frame.
    set_mount: false        # true uses this mount in place of TF's
    mount: {x: 0.0, y: 0.0, z: 0.0, roll: 0.0, pitch: 0.0, yaw: 0.0}
    odometry_scale: 1.0     # true metres in a metre of odometry
    odometry_turn_scale: 1.0
    # How far each may be off. The solver learns the rest as it drives, and states what is left.
    mount_sigma: 0.01       # metres
    mount_angle_sigma: 0.02
    stamp_sigma: 0.035      # seconds
    lens_sigma: 0.005       # a share of the focal length
    tilt_sigma: 0.005       # radians by which the base rocks, in planar mode

    tf_broadcast: true      # false leaves TF to robot_localization
    filter_enable_service: ""  # its `enable` service, which is called once there is a pose
    tf_rate: 20.0
    transform_tolerance: 0.2  # map to odom is dated this far ahead; more also delays corrections

    # Odometry noise: the variance that one radian or metre adds. Raise them for wheels that slip.
    alpha1: 0.002           # to heading, from turning
    alpha2: 0.0005          # to heading, from driving
    alpha3: 0.001           # to position, from driving
    alpha4: 0.0002          # to position, from turning
    max_position_sigma: 0.2  # metres of uncertainty beyond which no pose is published

    # Nav2's scripts and lifecycle manager look for amcl_pose and a node named amcl.
    amcl_names: auto        # always, never, or auto: only with tf_broadcast

    # Where to start looking. With neither, the robot finds itself by IDs or by driving.
    saved_pose_filepath: "" # such as ~/.ros/vp4l_pose.tum: the pose is kept there over a restart
    initialize_at_saved_pose: true  # false only saves it
    save_pose_rate: 0.5     # hertz; 0 only reads it
    # This wins over the saved pose. Within a metre and 40 degrees will do.
    set_initial_pose: false
    initial_pose: {x: 0.0, y: 0.0, z: 0.0, yaw: 0.0}
