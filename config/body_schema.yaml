# Parameters for any robot. None has to be set: those commented out show the default.
# Copy this file, edit it, and pass it as params_file:=FILE. docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    # Empty finds the joint state topic. A name without a leading slash is inside the namespace.
    joint_topic: ""
    # Every sensor_msgs/Imu topic in the namespace is used. List them, or choose by pattern:
    # imu_topics: [imu_00/data_raw, imu_01/data_raw]
    # imu_include: ["*/data_raw"]
    # imu_exclude: ["/camera/*"]
    # Joints to leave out, such as a gripper's:
    # joint_exclude: ["finger_*"]

    # rate: 100.0            # Hz of the common clock
    # buffer_seconds: 120.0  # of the most informative motion
    # device: cpu            # the networks' torch device
    # state_dir: ""          # where the baseline is kept; empty is $ROS_HOME/body_schema

    # Only for excite:=true, which finds the controller, its joints and robot_description itself.
    # tool_speed: 0.25       # m/s
    # drop: 0.05             # m
    # trajectory_topic: arm_controller/joint_trajectory  # if there are several controllers
