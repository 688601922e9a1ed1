\ A heat supplier builds boilers and plants a field of wood fuel, then meets demand in two towns.
\ The numbers that plant.yaml makes random are typical values here.
Minimize
 cost: 2 build_north + 2.2 build_south + 6 build_field
       + 3.6 buy_fuel + 0.5 ship + 12 buy_spot + 30 unserved
Subject To
 land:         build_field <= 40
 budget:       2 build_north + 2.2 build_south + 6 build_field <= 650
 boiler_north: heat_north - build_north <= 0
 boiler_south: heat_south - build_south <= 0
 harvest:      2.5 build_field + buy_fuel - heat_north - heat_south >= 0
 demand_north: heat_north - ship + unserved >= 100
 demand_south: heat_south + 0.9 ship + buy_spot >= 80
Bounds
 ship <= 25
End
