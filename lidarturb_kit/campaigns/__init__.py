"""The analyses and figures of the campaign notebooks."""
