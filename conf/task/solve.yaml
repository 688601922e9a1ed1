name: solve
