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
    <!-- No shell has expanded the ~ of bag:=~/drive. -->
    <let name="bag_path" value="$(eval '&quot;$(env HOME ~)&quot; + &quot;$(var bag)&quot;[1:] if &quot;$(var bag)&quot;.startswith(&quot;~/&quot;) else &quot;$(var bag)&quot;')"/>
    <!-- As for the detector, camera_info lies beside the image unless it is named. -->
    <let name="beside_image" value="$(eval '\'/\'.join(\'$(var image)\'.split(\'/\')[:-1] + [\'camera_info\'])')"/>
    <let name="info" value="$(eval '\'$(var beside_image)\' if \'$(var camera_info)\' == \'camera_info\' else \'$(var camera_info)\'')"/>
    <let name="recorded_image" value="$(eval '\'/\' + \'$(var image)\'.lstrip(\'/\')')"/>
    <let name="recorded_info" value="$(eval '\'/\' + \'$(var info)\'.lstrip(\'/\')')"/>
    <executable cmd="ros2 bag play $(var bag_path) --rate $(var rate) --delay 3 --clock --remap __ns:=$(var ros_namespace)
        /tf:=tf /tf_static:=tf_static /odom:=odom /initialpose:=initialpose
        $(var recorded_image):=$(var image) $(var recorded_image)/compressed:=$(var image)/compressed $(var recorded_info):=$(var info)" output="screen"/>
  </group>
</launch>
