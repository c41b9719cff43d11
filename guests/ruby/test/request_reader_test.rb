# frozen_string_literal: true

require "minitest/autorun"

require_relative "../runtime/network/request_reader"

class RequestReaderTest < Minitest::Test
  Reader = Stepwell::Sandbox::RequestReader
  HEAD = "PUT /a?b=c HTTP/1.1\r\nX-Name:  Zoë \r\n".b

  def test_a_request_is_the_same_however_it_is_framed_and_cut
    random = Random.new(21)
    300.times do
      body = Array.new(random.rand(60)) { ["\r\n", "0", "\xff", "a"].sample(random:).b }.join
      reader = Reader.new
      *partial, whole = cut(HEAD + framed(body, random), random).map { |piece| reader.feed(piece) }

      assert_equal [false, true], [partial.any?, whole]
      assert_equal ["PUT", "/a?b=c", "Zoë", body], [reader.verb, reader.target, reader.header("x-name"), reader.body]
    end
  end

  def test_a_client_that_waits_to_send_its_body_is_told_to_go_on
    told = false
    reader = Reader.new { told = true }
    reader.feed("#{HEAD}Expect: 100-continue\r\nContent-Length: 1\r\n\r\n")

    assert_equal [true, nil], [told, reader.header("expect")]
  end

  def test_what_is_not_one_http_request_is_refused
    ["EHLO shop\r\n", "\0\0\0\b", "#{HEAD}no colon\r\n", "#{HEAD}Content-Length: -1\r\n\r\n", "#{HEAD}\r\nmore",
     "#{HEAD}Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n"].each do |bytes|
      assert_raises(Errno::EPROTONOSUPPORT) { Reader.new.feed(bytes) }
    end
    assert_raises(Errno::EILSEQ) { Reader.new.feed("GET /\xff HTTP/1.1\r\n") }
  end

  private

  def framed(body, random)
    return "Content-Length: #{body.size}\r\n\r\n#{body}" if random.rand(2).zero?

    chunks = [*cut(body, random), ""].map { |chunk| "#{chunk.size.to_s(16)}\r\n#{chunk}\r\n" }
    "Transfer-Encoding: chunked\r\n\r\n#{chunks.join}"
  end

  def cut(bytes, random) = bytes.b.chars.slice_when { |_, _| random.rand(12).zero? }.map(&:join)
end
