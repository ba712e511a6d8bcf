"""Where each part of a chart goes, in % of its plot. The templates draw it as SVG."""
