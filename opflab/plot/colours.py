"""The colours are Okabe and Ito's, and no meaning rests on colour alone."""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
INK = "#222222"
GREY = "#777777"
PALE = "#DDDDDD"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP"
