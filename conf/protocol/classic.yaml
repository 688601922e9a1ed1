# @package _global_
protocol: classic
