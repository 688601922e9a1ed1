# @package _global_
protocol: certified
