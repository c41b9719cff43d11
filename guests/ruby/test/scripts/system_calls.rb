# frozen_string_literal: true

# Prints each call that gives something other than it should.

%w[benchmark etc open3 openssl resolv socket].each { |library| require library }

NEED_A_WORKER = [
  'system("true")', 'system("true", exception: true)', 'Kernel.system({ "A" => "b" }, "true")', "`true`", "%x(true)",
  'spawn("true")', 'Process.spawn("true", out: :err)', 'exec("true")', 'Process.exec("true")', 'IO.popen("true")',
  'IO.popen(["true"]) { _1.read }', "IO.pipe", 'Open3.capture2("true")', 'Open3.popen3("true") {}',
  'Open3.pipeline("true")', "fork {}", "Process.fork", "Process.daemon", "Process.detach(1)", "Process.setsid",
  "Process.setrlimit(0, 0)", "Process.uid = 1", 'File.mkfifo("a")', "File.umask(0o77)",
  'File.open("script.rb").flock(2)', "Etc.getpwuid", 'Etc.getpwnam("root")', "Etc.getgrgid(0)", "TCPServer.new(0)",
  "UDPSocket.new", "UNIXSocket.pair", 'UNIXSocket.new("a")', "Socket.new(:INET, :STREAM).listen(1)",
  "Socket.ip_address_list", 'IPSocket.getaddress("a.test")',
  'Resolv::DNS.new(nameserver: ["127.0.0.1"]).getaddresses("a.test")',
  'Resolv.getaddresses("a.test")', "OpenSSL::SSL::SSLSocket.new(nil).peer_cert", 'File.symlink("a", "b")',
  'File.chown(1, 1, "script.rb")', 'File.utime(nil, nil, "script.rb")', "$stdout.dup", "Process.getrlimit(:CORE)",
  'Addrinfo.ip("a.test").ipv4_private?'
].freeze

RAISE = {
  "Process.wait" => SystemCallError, "Process.kill(0, 1)" => SystemCallError, "Dir.home" => ArgumentError,
  'File.chmod(0o777, "script.rb")' => Errno::EPERM, 'File.chown(1, 1, "script.rb")' => Errno::EPERM,
  'File.symlink("a", "b")' => Errno::EPERM, 'File.link("script.rb", "b")' => Errno::EPERM,
  'File.utime(nil, nil, "script.rb")' => Errno::ENOTSUP, 'ENV["TZ"] = "Mars/Olympus"' => ArgumentError,
  'ENV.update("TZ" => "zone.tab")' => ArgumentError, "Queue.new.pop" => ThreadError
}.freeze

GIVE = {
  "Process.respond_to?(:fork)" => false, 'ENV["TZ"]' => nil, 'File.stat("script.rb").mode' => 0o100444,
  '%i[readable? writable? executable?].map { File.send(_1, "script.rb") }' => [true, false, false],
  'File.identical?("/app", "/sdk")' => false, '(ENV["A"] = "é") == ENV["A"]' => true,
  'got = nil; trap("USR1") { got = _1 }; Process.kill("USR1", Process.pid); got' => 10,
  'got = []; at_exit { got << 1 }; trap("EXIT") { got << 2 }; Stepwell::Sandbox::ExitHooks.run; got' => [2, 1],
  "Benchmark.measure { sleep 0.05 }.then { _1.real - _1.total > 0.04 }" => true,
  'File.chown(0, nil, "script.rb")' => 1, "Process.getrlimit(Process::RLIMIT_NOFILE)" => [128, 128],
  "%w[10.0.0.1 192.0.2.1].map { Addrinfo.ip(_1).ipv4_private? }" => [true, false],
  'require "stepwell/presence"; " ".blank?' => true
}.freeze

def outcome(code)
  eval(code) # rubocop:disable Security/Eval
rescue StandardError, NotImplementedError => e
  e
end

def check(code)
  got = outcome(code)
  puts "#{code} gave #{got.inspect}" unless yield(got)
end

NEED_A_WORKER.each { |code| check(code) { |got| got.is_a?(Exception) && got.message.include?("`worker:`") } }
RAISE.each { |code, kind| check(code) { |got| got.is_a?(kind) } }
GIVE.each { |code, value| check(code) { |got| got == value } }
puts "checked"
