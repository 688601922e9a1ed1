\* bakery *\
Maximize
profit: - 1.4 bake_bread - 5 bake_cake - 0.25 bake_rolls + 0.6 left_bread
 + 2 left_cake + 0.05 left_rolls + 3.6 sell_bread + 14 sell_cake
 + 0.7 sell_rolls
Subject To
demand_bread: sell_bread <= 120
demand_cake: sell_cake <= 24
demand_rolls: sell_rolls <= 300
oven: 1.5 bake_bread + 5 bake_cake + 0.3 bake_rolls <= 420
stock_bread: - bake_bread + left_bread + sell_bread = 0
stock_cake: - bake_cake + left_cake + sell_cake = 0
stock_rolls: - bake_rolls + left_rolls + sell_rolls = 0
End
