name: nominal
epsilon: 0.001
window: 256
