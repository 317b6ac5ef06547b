"""What a spectrum needs before any stage sees it: its channels, its peak widths and its noise."""
