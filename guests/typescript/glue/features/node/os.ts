/** The little that is true of the sandbox. */
export default {
  EOL: "\n",
  arch: () => "wasm32",
  availableParallelism: () => 1,
  endianness: () => "LE",
  platform: () => "wasi",
  tmpdir: () => "/tmp",
  type: () => "WASI",
};
