<launch>
  <!-- The three nodes on a recording. The arguments of localization.launch.xml apply too. -->
  <arg name="bag" description="The recording."/>
  <arg name="rate" default="1.0" description="Times real speed."/>
  <arg name="player" default="ros2" description="ros2 for `ros2 bag play`, or vp4l where that is absent.">
    <choice value="ros2"/>
    <choice value="vp4l"/>
  </arg>

  <include file="$(find-pkg-share vp4l_ros)/launch/localization.launch.xml">
    <arg name="use_sim_time" value="true"/>
  </include>

  <let name="player_is_ros2" value="$(eval '\'$(var player)\' == \'ros2\'')"/>
  <executable cmd="$(exec-in-pkg vp4l vp4l_ros) play $(var bag) --rate $(var rate) --clock --namespace=$(var namespace)" output="screen" unless="$(var player_is_ros2)"/>

  <!-- A bag's topics are absolute, so `ros2 bag play` must be told of each one that moves into the namespace. -->
  <group if="$(var player_is_ros2)">
    <push-ros-namespace namespace="$(var namespace)"/>
    <let name="raw" value="$(eval '\'/\' + \'$(var image)\'.lstrip(\'/\')')"/>
    <let name="info" value="$(eval '\'$(var image)\'[:\'$(var image)\'.rfind(\'/\') + 1] * (\'$(var camera_info)\' == \'camera_info\') + \'$(var camera_info)\'')"/>
    <let name="recorded_info" value="$(eval '\'/\' + \'$(var info)\'.lstrip(\'/\')')"/>
    <executable cmd="ros2 bag play $(var bag) --rate $(var rate) --delay 3 --clock --remap __ns:=$(var ros_namespace)
        /tf:=tf /tf_static:=tf_static /odom:=odom /initialpose:=initialpose
        $(var raw):=$(var image) $(var raw)/compressed:=$(var image)/compressed $(var recorded_info):=$(var info)" output="screen"/>
  </group>
</launch>
