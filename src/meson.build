# In the order of the layers: each may include only those before it.
subdir('buddy')
subdir('disk')
subdir('space')
subdir('tree')
subdir('fs')
subdir('lab')
subdir('cli')
