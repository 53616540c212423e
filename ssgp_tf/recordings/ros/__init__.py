"""What ROS's messages mean together, in a bag or live: topics, clocks, cameras and the path."""
