# Parameters for Webots, set for the UR5e of webots_ros2_universal_robot. See docs/webots.md.
/**:
  ros__parameters:
    # Empty finds the topic, which is /ur5e/joint_states in that example.
    joint_topic: ""
    # Its gripper has 11 joints that carry no IMU.
    joint_exclude: ["*finger*"]

    # Used only with excite:=true or dry_run:=true. This controller accepts the six arm joints alone.
    trajectory_topic: /ur5e/ur_joint_trajectory_controller/joint_trajectory
    # A simulation that runs slowly publishes rarely.
    stale_after: 2.0
