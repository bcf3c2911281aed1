test('journal-device', executable('test_device', 'test_device.c', dependencies: fixture_dep))
test('journal-volume', executable('test_volume', 'test_volume.c', dependencies: workload_dep))
