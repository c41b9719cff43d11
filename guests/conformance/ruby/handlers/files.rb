# frozen_string_literal: true

# Uses a granted folder through File and Dir.
module Files
  extend Stepwell::StepHandler::Functional

  step_handler "read_file", inputs: { path: String, offset: Integer, length: Integer } do |path:, offset:, length:|
    File.open(path, "rb") do |file|
      file.seek(offset)
      { text: file.read(length) || "", size: file.size, siblings: Dir.children(File.dirname(path)).sort }
    end
  end

  step_handler("write_file", inputs: { path: String }) { |path:| { written: File.write(path, "x") } }
end
