from lidarturb_kit.campaigns.tomsk import *  # noqa: F403
