from lidarturb_kit.campaigns.bao import *  # noqa: F403
