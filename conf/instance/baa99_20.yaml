# Ordering 20 products with downward substitution.
_target_: sdexp.generators.baa
name: baa99_20
products: 20
order_cost: 20.0
revenue: 40.0
leftover_cost: 20.0
shortage_cost: 50.0
shortage_base: 0.0
order_limit: 217.0
thinned: false
