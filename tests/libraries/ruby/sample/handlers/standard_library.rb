# frozen_string_literal: true

require "bigdecimal"
require "bigdecimal/util"
require "ipaddr"
require "openssl"
require "pstore"
require "tempfile"
require "tmpdir"

Job.define "bigdecimal" do
  total = %w[19.99 0.01 5.105].sum(&:to_d) * BigDecimal("1.2")
  expect [total.to_s("F"), total.round(2, :half_even), total.to_r], ["30.126", BigDecimal("30.13"), 30.126r]
  expect Stepwell::Payload.generate({ total: }, "it"), '{"total":"30.126"}'
end

Job.define "ipaddr" do
  network = IPAddr.new("192.0.2.0/24")
  expect [network.include?("192.0.2.7"), network.to_range.last.to_s, network.private?], [true, "192.0.2.255", false]
  expect IPAddr.new("2001:db8:0:0::1").then { |own| [own.to_s, own.mask(32).to_s] }, %w[2001:db8::1 2001:db8::]
  expect_error(IPAddr::InvalidAddressError) { IPAddr.new("192.0.2.256") }
end

Job.define "openssl" do
  # RFC 4231, case 2.
  expect OpenSSL::HMAC.hexdigest("SHA256", "Jefe", "what do ya want for nothing?"),
         "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
  expect OpenSSL::Digest.hexdigest("SHA1", "abc"), "a9993e364706816aba3e25717850c26c9cd0d89d"
  expect [OpenSSL.secure_compare("a", "a"), OpenSSL.secure_compare("a", "b")], [true, false]
end

Job.define "tempfile" do
  path = Tempfile.create(%w[rows .csv]) do |file|
    file.puts("a,1")
    file.chmod(0o600)
    expect [file.tap(&:rewind).read, file.stat.mode, File.extname(file)], ["a,1\n", 0o100600, ".csv"]
    expect file.flock(File::LOCK_EX), 0
    expect File.open(file) { |other| other.flock(File::LOCK_SH | File::LOCK_NB) }, false
    file.path
  end
  expect File.exist?(path), false

  folder = Dir.mktmpdir do |own|
    PStore.new("#{own}/store").then { |store| store.transaction { store[:count] = 1 } }
    expect [Dir.children(own), File.writable?(own), File.executable?("#{own}/store")], [["store"], true, false]
    FileUtils.touch("#{own}/store", mtime: Time.utc(2020))
    FileUtils.cp("#{own}/store", "#{own}/copy", preserve: true)
    expect File.mtime("#{own}/copy"), Time.utc(2020)
    FileUtils.touch("#{own}/copy")
    expect File.mtime("#{own}/copy") > Time.utc(2020), true
    own
  end
  expect Dir.exist?(folder), false
end

Job.define "local-time" do
  expect Time.utc(2024, 1, 15).localtime.strftime("%F %R %z %Z"), "2024-01-15 11:00 +1100 AEDT"
  expect Time.local(2024, 7, 15).getutc, Time.utc(2024, 7, 14, 14)
  expect ENV.fetch("CITY"), "Zürich"
end

Job.define("unknown-zone") { Time.now }
