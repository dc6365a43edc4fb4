g3 1 1 0	# Hock and Schittkowski's problem 71
 4 2 1 0 1	# variables, constraints, objectives, ranges, equations
 2 1	# nonlinear constraints, objectives
 0 0	# network constraints
 4 4 4	# nonlinear variables in constraints, objectives, both
 0 0 0 1	# network variables, functions, arithmetic, flags
 0 0 0 0 0	# discrete variables
 8 4	# entries of the Jacobian, of the gradient
 0 0	# longest names
 0 0 0 0 0	# common expressions
C0	# x0 x1 x2 x3
o2
o2
v0
v1
o2
v2
v3
C1	# the sum of the squares
o54
4
o5
v0
n2
o5
v1
n2
o5
v2
n2
o5
v3
n2
O0 0	# x0 x3 (x0 + x1 + x2), and x2 from the linear part below
o2
o2
v0
v3
o54
3
v0
v1
v2
x4	# the start
0 1
1 5
2 5
3 1
r	# the product is at least 25, and the sum is 40
2 25
4 40
b	# each variable lies between 1 and 5
0 1 5
0 1 5
0 1 5
0 1 5
k3	# where the columns of the Jacobian end
2
4
6
J0 4	# the linear parts
0 0
1 0
2 0
3 0
J1 4
0 0
1 0
2 0
3 0
G0 4
0 0
1 0
2 1
3 0
