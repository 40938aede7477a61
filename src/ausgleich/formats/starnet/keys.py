"""The keys of a config's `starnet`, which its reader and its schema share."""

CHOICES = {
    "adjustment": ("2D", "3D", "level"),
    "coordinate_order": ("NE", "EN"),
    "station_order": ("at-from-to", "from-at-to"),
    "vertical": ("zenith_angle", "height_difference"),
    "longitude": ("west", "east"),
}
KEYS = ("listing", *CHOICES, "instrument")
