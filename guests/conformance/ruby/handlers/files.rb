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

  step_handler "use_folder", inputs: { folder: String } do |folder:|
    sub = File.join(folder, "sub")
    Dir.mkdir(sub)
    File.write("#{sub}/a.txt", "é")
    File.write("#{sub}/a.txt", "b", mode: "a")
    File.rename("#{sub}/a.txt", "#{sub}/b.txt")
    File.write("#{folder}/gone", "x")
    File.delete("#{folder}/gone")
    { text: File.read("#{sub}/b.txt"), names: Dir.children(sub).sort }
  end

  step_handler "fill_folder", inputs: { path: String, megabytes: Integer } do |path:, megabytes:|
    mebibyte = "x" * (1 << 20)
    { written: File.open(path, "wb") { |file| megabytes.times.sum { file.write(mebibyte) } } }
  end
end
