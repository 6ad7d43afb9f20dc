"""One module per file format, each giving the data model of `lidarturb_kit.core.model`."""
