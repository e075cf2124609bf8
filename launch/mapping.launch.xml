<launch>
  <!-- Maps the ceiling and calibrates the robot while it drives. Call save_map, or end with Ctrl-C. -->
  <arg name="output" default="site.yaml" description="The map to write."/>
  <arg name="params_output" default="" description="The robot's calibration to write. By default, beside the map."/>
  <arg name="report" default="" description="The HTML report to write. By default, beside the map."/>
  <arg name="journal" default="" description="The file from which `vp4l map` can finish after a crash. By default, beside the map."/>
  <arg name="reference" default="" description="The base's poses by another localizer: tf:map:base_link, or a topic."/>
  <arg name="map" default="" description="Known luminaires: two measured ones, a plan, or an earlier map."/>
  <arg name="ceiling_height" default="0.0" description="The z of most luminaires, which gives the scale where there is no odometry."/>
  <arg name="planar" default="false" description="The base moves on a level floor."/>
  <arg name="image" default="camera/image_raw" description="The image topic, without /compressed."/>
  <arg name="camera_info" default="camera_info" description="The calibration topic. By default, the one beside the image."/>
  <arg name="params_file" default="$(find-pkg-share vp4l_ros)/config/vp4l.yaml" description="All other settings. The mapper also takes the solver's and the detector's."/>
  <arg name="robot_params_file" default="" description="An earlier calibration to start from. It wins over params_file."/>
  <arg name="use_composition" default="true" description="Run the three nodes in one process, which is far lighter."/>
  <arg name="namespace" default="" description="With one, TF moves into it too, as in Nav2."/>
  <arg name="use_sim_time" default="false" description="Follow /clock."/>
  <arg name="rviz" default="false" description="Open RViz."/>
  <arg name="sigterm_timeout" default="3600" description="Seconds that launch waits after Ctrl-C, while the map is saved."/>

  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <!-- Only if true, since false would win over the files' solver sections. -->
    <set_parameter name="planar" value="true" if="$(var planar)"/>
    <set_remap from="/tf" to="tf"/>
    <set_remap from="/tf_static" to="tf_static"/>
    <let name="settings" value="--parameters=$(var params_file)"/>
    <let name="corrections" value="--parameters=$(var robot_params_file)"/>

    <node pkg="vp4l_ros" exec="composed_mapper" args="$(var settings) $(var corrections)" output="screen" if="$(var use_composition)">
      <param name="output" value="$(var output)" type="str"/>
      <param name="params_output" value="$(var params_output)" type="str"/>
      <param name="report" value="$(var report)" type="str"/>
      <param name="journal" value="$(var journal)" type="str"/>
      <param name="reference" value="$(var reference)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param name="ceiling_height" value="$(var ceiling_height)"/>
      <remap from="image" to="$(var image)"/>
      <remap from="camera_info" to="$(var camera_info)"/>
    </node>
    <group unless="$(var use_composition)">
      <node pkg="vp4l_ros" exec="detector" args="$(var settings) $(var corrections)" output="screen">
        <remap from="image" to="$(var image)"/>
        <remap from="camera_info" to="$(var camera_info)"/>
      </node>
      <node pkg="vp4l_ros" exec="decoder" args="$(var settings) $(var corrections)" output="screen"/>
      <node pkg="vp4l_ros" exec="mapper" args="$(var settings) $(var corrections)" output="screen">
        <param name="output" value="$(var output)" type="str"/>
        <param name="params_output" value="$(var params_output)" type="str"/>
        <param name="report" value="$(var report)" type="str"/>
        <param name="journal" value="$(var journal)" type="str"/>
        <param name="reference" value="$(var reference)" type="str"/>
        <param name="map" value="$(var map)" type="str"/>
        <param name="ceiling_height" value="$(var ceiling_height)"/>
        <remap from="image" to="$(var image)"/>
        <remap from="camera_info" to="$(var camera_info)"/>
      </node>
    </group>
    <node pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share vp4l_ros)/config/vp4l.rviz" if="$(var rviz)"/>
  </group>
</launch>
