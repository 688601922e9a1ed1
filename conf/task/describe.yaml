name: describe
