# Ordering 256 products with downward substitution. The costs are inferred.
_target_: sdexp.generators.baa
name: baa99_256
products: 256
order_cost: 2.0
revenue: 4.0
leftover_cost: 2.0
shortage_cost: 5.0
shortage_base: 0.0
order_limit: 217.0
thinned: false
