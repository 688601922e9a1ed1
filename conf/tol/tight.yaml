name: tight
epsilon: 0.0001
window: 512
