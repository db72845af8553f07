# SPDX-License-Identifier: GPL-2.0
project('tickets', 'c')

# avio: begin
add_test_setup('avio', timeout_multiplier: 20, exe_wrapper: [
  find_program('avioctl'), 'explore', '--vm', '--max-time', '30', '--each-test',
  '--results', meson.project_build_root() / 'avio', '--'])
# avio: end

tickets = executable('tickets', 'tickets.c', dependencies: dependency('threads'),
  c_args: get_option('fixed') ? ['-DFIXED'] : [])
test('one buyer', tickets, args: 'alone')
test('two buyers', tickets, args: 'together')
test('refunds', tickets, args: 'refund')
