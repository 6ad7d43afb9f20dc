from lidarturb_kit.campaigns.xpia import *  # noqa: F403
