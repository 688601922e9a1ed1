# Ordering two products with downward substitution.
_target_: sdexp.generators.baa
name: baa99
products: 2
order_cost: 2.0
revenue: 4.0
leftover_cost: 0.2
shortage_cost: 0.0
shortage_base: 10.0
order_limit: 217.0
thinned: true
