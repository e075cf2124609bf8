# Settings for a ground robot under Nav2. The rest keep the defaults of vp4l.yaml.
/**/solver:
  ros__parameters:
    planar: true
    require_mount: true
    base_frame_id: base_footprint  # A frame on the floor; Nav2's own example uses this one.
    odom_frame_id: odom
    transform_tolerance: 1.0  # As AMCL's. With less, a stall of half a second aborts the goal.
