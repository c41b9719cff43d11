# frozen_string_literal: true

module Eventually
  module_function

  # The block's first answer that is not nil or false.
  def eventually(seconds = 60)
    deadline = Time.now + seconds
    until (answer = yield)
      raise Minitest::Assertion, "it did not happen within #{seconds} s" if Time.now > deadline

      sleep(0.01)
    end
    answer
  end
end
