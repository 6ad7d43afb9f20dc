"""Text tables as people save them, for the lidar, sonic and wind readers."""
