"""Estimation under steady-state constraints: Fiedler et al., BMC Syst Biol 10:80 (2016).

The hybrid and the analytic method are the ordinary objective. Here are the methods that make the
steady states variables of their own, and the checks of any steady state.
"""
