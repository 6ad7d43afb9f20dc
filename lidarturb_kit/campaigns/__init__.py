"""What the campaign notebooks of release 0.1.0 import, so that users' copies keep running.

Today's notebooks hold these analyses in their own cells, and use nothing from here.
"""
