name: loose
epsilon: 0.01
window: 64
