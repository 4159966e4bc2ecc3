# Parameters for a UR5e under the Universal Robots ROS 2 driver. See docs/ur5e.md.
/**:
  ros__parameters:
    joint_topic: joint_states
    # Start from the robot's own URDF, and one IMU is enough:
    # urdf: /robot_description
    # If an IMU is published both raw and filtered, keep the raw one:
    # imu_include: ["*/data_raw"]
    # A gripper with no IMU on its fingers stays `unobserved`. Leave it out to get `confirmed`:
    # joint_exclude: ["*finger*", "*knuckle*"]

    # The rest is used only with excite:=true or dry_run:=true. The arm's limits and shape come from
    # /robot_description. Obstacles that are not in it are not known.
    # Whichever of the driver's two trajectory controllers is active is found. For another one:
    # trajectory_topic: my_controller/joint_trajectory
    motion: rich      # or paper, which is gentler but measures lengths less well
    tool_speed: 0.25  # m/s, for every part of the arm
    drop: 0.05        # m that any part may go below where it starts
    duration: 60.0    # s
    # In a cell with tighter limits than the URDF's, name the joints and their limits:
    # joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    # lower_limits: [-6.28, -6.28, -3.14, -6.28, -6.28, -6.28]
    # upper_limits: [6.28, 6.28, 3.14, 6.28, 6.28, 6.28]
