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

    # The rest is used only with excite:=true or dry_run:=true. The motion is blind to obstacles.
    # Whichever of the driver's two trajectory controllers is active is found. For another one:
    # trajectory_topic: my_controller/joint_trajectory
    motion: rich    # or paper, which is gentler but measures lengths far less well
    amplitude: 0.4  # rad to either side of the present pose
    speed: 0.6      # rad/s
    duration: 60.0  # s
    # With a tf_prefix, or in a cell with tighter limits, name the joints and their limits:
    # joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]
    # lower_limits: [-6.28, -6.28, -3.14, -6.28, -6.28, -6.28]
    # upper_limits: [6.28, 6.28, 3.14, 6.28, 6.28, 6.28]
