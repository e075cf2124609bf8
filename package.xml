<?xml version="1.0"?>
<package format="3">
  <name>vp4l_ros</name>
  <version>0.3.0</version>
  <description>A robot's pose from the luminaires on the ceiling, plain or sending a visible light signal.</description>
  <maintainer email="maintainers@vp4l-ros.example">vp4l_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- For the kernels. rosdep has no key for plain gcc; this one is g++ on Ubuntu and Debian. -->
  <buildtool_depend>g++-static</buildtool_depend>
  <buildtool_depend>cython3</buildtool_depend>
  <build_depend>python3-dev</build_depend>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>tf2_ros</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>cv_bridge</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <!-- For nav2.launch.xml, and to answer Nav2 as AMCL does. -->
  <exec_depend>bond</exec_depend>
  <exec_depend>nav2_bringup</exec_depend>
  <exec_depend>nav2_lifecycle_manager</exec_depend>
  <exec_depend>nav2_map_server</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <!-- For replay.launch.xml. Our bags are MCAP, which Humble plays only with the plugin. -->
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>
  <!-- For the mapper's report. -->
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
