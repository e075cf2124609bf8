<launch>
  <!-- Nav2 with this package in AMCL's place. The arguments of localization.launch.xml apply too. -->
  <arg name="occupancy_map" description="The YAML file of Nav2's occupancy grid."/>
  <arg name="params_file" default="$(find-pkg-share vp4l_ros)/config/nav2.yaml" description="Our settings."/>
  <arg name="nav2_params_file" default="$(find-pkg-share nav2_bringup)/params/nav2_params.yaml" description="Nav2's settings."/>

  <include file="$(find-pkg-share vp4l_ros)/launch/localization.launch.xml"/>
  <!-- The global costmap would fail for good after 60 s with no pose. This is a year; nav2_params_file wins over it. -->
  <set_parameter name="initial_transform_timeout" value="31536000.0"/>
  <let name="before_kilted" value="$(eval '\'$(env ROS_DISTRO rolling)\' in (\'humble\', \'iron\', \'jazzy\')')"/>

  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <node pkg="nav2_map_server" exec="map_server" name="map_server" output="screen">
      <param name="yaml_filename" value="$(var occupancy_map)" type="str"/>
    </node>
    <node pkg="nav2_lifecycle_manager" exec="lifecycle_manager" name="lifecycle_manager_localization" output="screen">
      <param name="autostart" value="true"/>
      <param name="node_names" value="[map_server]"/>
    </node>
    <include file="$(find-pkg-share nav2_bringup)/launch/navigation_launch.py" if="$(var before_kilted)">
      <arg name="params_file" value="$(var nav2_params_file)"/>
      <arg name="use_composition" value="False"/>
    </include>
  </group>

  <!-- From Kilted on, Nav2's settings hold placeholders that its bring-up fills, and the bring-up pushes the namespace itself. -->
  <group unless="$(var before_kilted)">
    <include file="$(find-pkg-share nav2_bringup)/launch/bringup_launch.py">
      <arg name="params_file" value="$(var nav2_params_file)"/>
      <arg name="map" value="$(var occupancy_map)"/>
      <arg name="use_localization" value="False"/>
      <arg name="use_keepout_zones" value="False"/>
      <arg name="use_speed_zones" value="False"/>
      <arg name="use_composition" value="True"/>
    </include>
  </group>
</launch>
