from lidarturb_kit.campaigns.chilbolton import *  # noqa: F403
