# One robot's calibration. It belongs with the map that it was made with or under, and it wins over
# the robot's TF and camera_info. Launch with robot_params_file:= this file.
/**/detector:
  ros__parameters:
    lens.model: plumb_bob
    lens.width: 640.0
    lens.height: 480.0
    lens.fx: 450.01558
    lens.fy: 449.98442
    lens.cx: 322.88017
    lens.cy: 235.51531
    lens.skew: 0.0
    lens.k1: -0.193808
    lens.k2: 0.048030063
    lens.p1: 0.0005
    lens.p2: -0.0003
    lens.k3: 0.00073826461
/**/decoder:
  ros__parameters:
    row_time: 3.0028419e-05
/**/solver:
  ros__parameters:
    stamp_offset: -0.035709902
    odometry_scale: 0.98565035
    odometry_turn_scale: 1.0192916
    mount_sigma: 0.0007050054
    mount_angle_sigma: 0.00053295306
    stamp_sigma: 0.00050871246
    lens_sigma: 0.00011818026
    planar: true
    base_frame_id: base_link
    set_mount: true
    mount.x: 0.10294457
    mount.y: -0.0102004
    mount.z: 0.3
    mount.roll: -0.0061441452
    mount.pitch: 0.025286579
    mount.yaw: -1.5533061
    row_time: 3.0028419e-05
