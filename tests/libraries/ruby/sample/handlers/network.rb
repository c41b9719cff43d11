# frozen_string_literal: true

require "faraday"
require "net/http"
require "net/http/persistent"
require "net/smtp"
require "open-uri"

Job.define "net-http" do
  Net::HTTP.start(mock.host, mock.port) do |http|
    seen = JSON.parse(http.post("/echo?a=1", "é" * 40_000, bearer.merge("Content-Type" => "text/plain")).body)
    expect seen.values_at("method", "query", "body", "has_key"), ["POST", { "a" => "1" }, "é" * 40_000, true]
    expect http.get("/gzip").body, '{"compressed": true}'
    expect http.get("/redirect").then { |reply| [reply.class, reply["Location"]] }, [Net::HTTPFound, "/echo"]
    expect_error(Net::HTTPFatalError, /503 "Service Unavailable"/) { http.get("/status/503").value }

    streamed = Net::HTTP::Put.new("/echo", "Transfer-Encoding" => "chunked", "Content-Type" => "text/plain")
    streamed.body_stream = StringIO.new("x" * 70_000)
    expect JSON.parse(http.request(streamed).body)["body"], "x" * 70_000

    form = Net::HTTP::Post.new("/echo")
    form.set_form([["file", StringIO.new("a,1"), { filename: "rows.csv" }]], "multipart/form-data", boundary: "B")
    expect JSON.parse(http.request(form).body)["body"][/rows.csv.*\r\n\r\n(.*)/m, 1], "a,1\r\n--B--\r\n"

    chat = JSON.generate(model: "m", stream: true, messages: [{ content: "hi" }])
    events = +""
    headers = bearer.merge("Content-Type" => "application/json")
    http.request_post("/openai/v1/chat/completions", chat, headers) { |reply| reply.read_body { events << _1 } }
    expect events.scan(/"content": "(.*?)"/).join, "You said: hi"
  end
end

Job.define "net-http-faults" do
  http = Net::HTTP.new(mock.host, mock.port)
  http.read_timeout = 0.05
  expect_error(Net::ReadTimeout) { http.get("/stall") }
  expect_error(Errno::ENOTSUP, /cannot have the Host/) { http.get("/echo", "Host" => "other.test") }
  expect_error(Errno::ENOTSUP, /cannot choose a proxy/) { Net::HTTP.new("a.test", 80, mock.host, mock.port).get("/") }
  expect_error(OpenSSL::SSL::SSLError, /client certificate.*worker:/) do
    Net::HTTP.start(mock.host, mock.port, use_ssl: true, cert: OpenSSL::X509::Certificate.new)
  end
  expect_error(Errno::ENOTSUP, /cannot listen.*worker:/) { TCPServer.new(0) }
end

Job.define "connect-faults" do
  # Were `open_timeout` lost, `read_timeout` would pass before the host's own limit.
  limits = { open_timeout: 0.05, read_timeout: 5 }
  expect_error(Net::OpenTimeout) { Net::HTTP.start(unanswering.host, unanswering.port, limits) { _1.get("/") } }
  expect_error(Errno::ECONNREFUSED) { Net::HTTP.get(refusing) }

  failure = ->(url) { expect_error(Faraday::ConnectionFailed) { Faraday.new(url:, request: limits).get("/") } }
  expect [unanswering, refusing].map { |url| failure[url].cause.class }, [Net::OpenTimeout, Errno::ECONNREFUSED]

  Socket.tcp(unanswering.host, unanswering.port, connect_timeout: 0.05) do |socket|
    socket.timeout = 5
    socket.write("GET / HTTP/1.1\r\n\r\n")
    expect_error(Net::OpenTimeout) { socket.read }
  end
end

Job.define "open-uri" do
  mock("/redirect").open do |reply|
    expect [reply.base_uri.path, reply.content_type, JSON.parse(reply.read)["method"]], %w[/echo application/json GET]
  end
  expect_error(OpenURI::HTTPError, /404 Not Found/) { mock("/status/404").read }
end

Job.define "net-http-persistent" do
  http = Net::HTTP::Persistent.new(name: "shop")
  expect [200, 404].map { |status| http.request(mock("/status/#{status}")).code }, %w[200 404]
  http.shutdown
end

Job.define "socket" do
  TCPSocket.open(mock.host, mock.port) do |socket|
    socket.write("GET /status/200 HTTP/1.1\r\n\r\n")
    socket.close_write
    expect [socket.recv(4, Socket::MSG_PEEK), socket.read.lines.first], ["HTTP", "HTTP/1.1 200 OK\r\n"]
    expect_error(IOError, /not opened for writing/) { socket.write("a") }
  end
end

Job.define("net-smtp") { Net::SMTP.start(mock.host, mock.port) }
