"""Cuts that are stronger than an LP's own tangent, and hold wherever the binary decisions are whole.

An LP's duals price a gate (see `gates`) at one multiplier, whether it is open or shut. So a shut site
seems able to sell its whole capacity to its best customer. With the other rows' duals held, the gate's
columns make a continuous knapsack, in which each has its limit. That is solved for both positions of the
switch, and the cut joins the two values. Fischetti, Ljubić and Sinnl (2016) do so for facility location.
"""
