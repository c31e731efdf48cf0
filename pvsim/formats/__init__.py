"""Reading what others wrote: SPICE, Simulink, MATLAB, weather, measurements and PAN files."""
