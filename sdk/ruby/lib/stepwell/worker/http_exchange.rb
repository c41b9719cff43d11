# frozen_string_literal: true

require "net/http"
require "zlib"

require_relative "../client/connection"
require_relative "../fault"
require_relative "../http/response"

module Stepwell
  class Worker
    # Sends a request of `context.http` with Net::HTTP, and follows its redirects.
    class HTTPExchange
      MAX_REDIRECTS = 10
      REDIRECTS = [301, 302, 303, 307, 308].freeze
      CONNECT_SECONDS = 10
      CHECK_SECONDS = 0.05
      CONNECTION_HEADERS = %w[host content-length transfer-encoding connection].freeze
      private_constant :MAX_REDIRECTS, :REDIRECTS, :CONNECT_SECONDS, :CHECK_SECONDS, :CONNECTION_HEADERS

      # Net::HTTP would call any body with no type a form.
      class Request < Net::HTTPGenericRequest
        private

        def supply_default_content_type = nil
      end
      private_constant :Request

      def initialize(request, traceparent)
        @request = request
        @verb = request.verb
        @body = request.body
        @headers = { "traceparent" => traceparent }.compact.merge(request.headers.to_h.except(*CONNECTION_HEADERS))
        @connected = false
      end

      # Answers a response or a {Fault}. The exchange has a thread of its own, which is safe to end at the timeout, or
      # when the block says that nobody waits for it.
      def perform
        deadline = Worker.now + (@request.timeout || Float::INFINITY)
        thread = Thread.new { exchange }.tap { _1.report_on_exception = false }
        until thread.join((deadline - Worker.now).clamp(0, CHECK_SECONDS))
          return fault("timeout", "no whole answer came in time") if yield || Worker.now >= deadline
        end
        thread.value
      ensure
        thread&.kill
      end

      private

      def exchange
        follow(parse(@request.url))
      rescue URI::Error, ArgumentError, Net::HTTPHeaderSyntaxError
        # Their messages quote the URL or the header, which may hold a secret.
        fault("invalid_request", "its method, URL or headers cannot be sent over HTTP")
      rescue Zlib::Error => e
        fault("protocol", "the body cannot be decompressed: #{e.message}")
      rescue *Client::Connection::NETWORK_ERRORS => e
        fault(@connected ? "broken" : "connect", e.message)
      end

      def follow(url)
        (MAX_REDIRECTS + 1).times do
          response = send_to(url)
          status = response.code.to_i
          location = response["location"] if @request.follow_redirects && REDIRECTS.include?(status)
          unless location
            return HTTP::Response.new(@request, status:, url: url.to_s, headers: response.to_hash,
                                                bytes: response.body.to_s.b)
          end
          url = redirect(status, url, parse(location, url))
        end
        fault("too_many_redirects", "it was redirected more than #{MAX_REDIRECTS} times")
      end

      def send_to(url)
        request = build(url)
        @connected = false
        options = { use_ssl: url.scheme == "https", max_retries: 0, open_timeout: CONNECT_SECONDS }
        Net::HTTP.start(url.hostname, url.port, read_timeout: nil, write_timeout: nil, **options) do |http|
          @connected = true
          http.request(request) { |response| read(response) }
        end
      end

      def build(url)
        raise ArgumentError unless @verb.match?(/\A[A-Z-]+\z/)

        has_body = !@body.empty? || %w[POST PUT PATCH].include?(@verb)
        Request.new(@verb, has_body, @verb != "HEAD", url.request_uri, @headers).tap do |request|
          request.body = @body if has_body
          request.basic_auth(*[url.user, url.password].map { |part| unescape(part.to_s) }) if url.user
        end
      end

      # Net::HTTP takes a body that was cut short for a whole one.
      def read(response)
        expected = response.content_length unless response["content-encoding"] || response.chunked?
        body = response.read_body
        raise EOFError, "the body was cut short" if expected && body && body.bytesize < expected
      end

      def redirect(status, from, to)
        @headers = @headers.except("authorization", "cookie") unless origin(from) == origin(to)
        # As browsers do.
        if (status == 303 && @verb != "HEAD") || (status < 303 && @verb == "POST")
          @verb = "GET"
          @body = ""
          @headers = @headers.except("content-type", "content-encoding")
        end
        to
      end

      def parse(text, base = nil)
        escaped = text.b.gsub(/[^!-~]|["<>\\^`{|}]/n) { |byte| format("%%%02X", byte.ord) }
        url = base ? base.merge(escaped) : URI(escaped)
        url.is_a?(URI::HTTP) && !url.host.to_s.empty? ? url : raise(URI::InvalidURIError)
      end

      def unescape(text) = URI.decode_www_form_component(text.gsub("+", "%2B"))
      def origin(url) = [url.scheme, url.host, url.port]
      def fault(code, cause) = Fault.new(code, "#{@request.summary} failed: #{cause}", code != "invalid_request")
    end
  end
end
