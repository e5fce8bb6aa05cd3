"""Each PV system on its own: a hidden one's size, equipment and roof, and a metered one's PV."""
