<launch>
  <!-- The three nodes, for a camera that is already running. -->
  <arg name="map" default="" description="The luminaire map. Empty: coordinates are read from the light."/>
  <arg name="image" default="camera/image_raw" description="The image topic, without /compressed."/>
  <arg name="camera_info" default="camera_info" description="The calibration topic. By default, the one beside the image."/>
  <arg name="params_file" default="$(find-pkg-share vp4l_ros)/config/vp4l.yaml" description="All other settings."/>
  <arg name="robot_params_file" default="" description="The ROBOT.yaml of `vp4l map` or `vp4l calibrate`. It wins over params_file."/>
  <arg name="use_composition" default="true" description="Run the three nodes in one process, which is far lighter."/>
  <arg name="namespace" default="" description="With one, TF moves into it too, as in Nav2."/>
  <arg name="use_sim_time" default="false" description="Follow /clock."/>
  <arg name="rviz" default="false" description="Open RViz."/>

  <group>
    <push-ros-namespace namespace="$(var namespace)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <set_remap from="/tf" to="tf"/>
    <set_remap from="/tf_static" to="tf_static"/>
    <let name="settings" value="--parameters=$(var params_file)"/>
    <let name="corrections" value="--parameters=$(var robot_params_file)"/>

    <node pkg="vp4l_ros" exec="composed" args="$(var settings) $(var corrections)" output="screen" if="$(var use_composition)">
      <param name="map" value="$(var map)" type="str"/>
      <remap from="image" to="$(var image)"/>
      <remap from="camera_info" to="$(var camera_info)"/>
    </node>
    <group unless="$(var use_composition)">
      <node pkg="vp4l_ros" exec="detector" args="$(var settings) $(var corrections)" output="screen">
        <remap from="image" to="$(var image)"/>
        <remap from="camera_info" to="$(var camera_info)"/>
      </node>
      <node pkg="vp4l_ros" exec="decoder" args="$(var settings) $(var corrections)" output="screen">
        <param name="map" value="$(var map)" type="str"/>
      </node>
      <node pkg="vp4l_ros" exec="solver" args="$(var settings) $(var corrections)" output="screen">
        <param name="map" value="$(var map)" type="str"/>
      </node>
    </group>
    <node pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share vp4l_ros)/config/vp4l.rviz" if="$(var rviz)"/>
  </group>
</launch>
