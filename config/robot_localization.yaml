# Leaves map to odom to robot_localization. Give this file to our nodes and to its ekf_node.
/**/solver:
  ros__parameters:
    planar: true
    require_mount: true
    tf_broadcast: false
    amcl_names: always
    filter_enable_service: enable  # The EKF's service; see disabled_at_startup below.
    # Stop soon after the last luminaire, or the EKF would count the odometry twice.
    max_position_sigma: 0.02

/**/ekf_filter_node:
  ros__parameters:
    # Until our first pose. It would publish map to odom from odometry alone, and Nav2 would start.
    disabled_at_startup: true
    frequency: 30.0
    two_d_mode: true
    publish_tf: true
    transform_time_offset: 0.2
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map
    # Poses arrive a little after their stamps.
    smooth_lagged_data: true
    history_length: 1.0

    # Each list is x, y, z, roll, pitch, yaw; their speeds; and the three accelerations.
    odom0: odom
    odom0_config: [false, false, false, false, false, false,
                   true, true, false, false, false, true,
                   false, false, false]
    pose0: pose_with_covariance
    pose0_config: [true, true, false, false, false, true,
                   false, false, false, false, false, false,
                   false, false, false]
    pose0_differential: false
