sources += files(
  'chips/calibrator.c', 'chips/chip.c', 'chips/counter.c', 'chips/isl24211.c', 'chips/isl97649a.c',
  'mpsse/adapter.c', 'mpsse/i2c.c', 'mpsse/mpsse.c',
  'sensors/ca410.c', 'sensors/pm103.c', 'sensors/replies.c', 'sensors/scpi.c', 'sensors/sensor.c',
  'sim/fault.c', 'sim/lot.c', 'sim/sim.c', 'sim/truth.c',
  'sim/links/host.c', 'sim/links/mpsse_link.c', 'sim/links/serial_link.c', 'sim/links/usb_pipe.c',
  'sim/links/world.c',
  'sim/parts/ca410.c', 'sim/parts/chip.c', 'sim/parts/counter.c', 'sim/parts/ft232h.c',
  'sim/parts/i2c_target.c', 'sim/parts/isl24211.c', 'sim/parts/isl97649a.c', 'sim/parts/light.c',
  'sim/parts/pm103.c', 'sim/parts/response.c', 'sim/parts/scpi.c', 'sim/parts/seat.c',
  'sim/parts/violations.c',
  'usb/devices.c', 'usb/ftdi_link.c', 'usb/host.c', 'usb/serial_port.c', 'usb/usbtmc.c',
  'usb/usbtmc_pipe.c',
)
