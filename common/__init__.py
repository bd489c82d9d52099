"""What the station, the central and the simulator share."""
