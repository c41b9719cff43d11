// The HTTP/1.1 client of Restate and Stepwell. It shares the cores with what it measures, so it is on bare sockets.
import net from "node:net";

export const HOST = "127.0.0.1";

type Reply = { status: number; body: string };

/** A keep-alive connection, with one request on it at a time. */
class Connection {
  readonly #socket: net.Socket;
  #received: Buffer | undefined;
  #waiting: { resolve: (reply: Reply) => void; reject: (error: Error) => void } | undefined;

  constructor(port: number) {
    this.#socket = net.connect({ host: HOST, port, noDelay: true });
    this.#socket.on("data", (chunk) => this.#receive(chunk));
    this.#socket.on("error", (error) => this.#waiting?.reject(error));
    this.#socket.on("close", () => this.#waiting?.reject(new Error("the server closed the connection")));
  }

  get open(): boolean {
    return this.#socket.writable;
  }

  close(): void {
    this.#socket.destroy();
  }

  exchange(request: string): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
      this.#socket.write(request);
    });
  }

  #receive(chunk: Buffer): void {
    const bytes = this.#received ? Buffer.concat([this.#received, chunk]) : chunk;
    this.#received = bytes;
    const headEnd = bytes.indexOf("\r\n\r\n");
    if (headEnd < 0) return;
    const head = bytes.toString("latin1", 0, headEnd);
    const length = /\r\ncontent-length: *(\d+)/i.exec(head)?.[1];
    if (length === undefined) {
      this.#socket.destroy(new Error(`an answer has no content-length:\n${head}`));
    } else if (bytes.length >= headEnd + 4 + Number(length)) {
      this.#received = undefined;
      this.#waiting?.resolve({ status: Number(head.slice(9, 12)), body: bytes.toString("utf8", headEnd + 4) });
    }
  }
}

export class Client {
  readonly #port: number;
  readonly #idle: Connection[] = [];

  constructor(port: number) {
    this.#port = port;
  }

  /** An open connection would keep the process alive. */
  close(): void {
    for (const connection of this.#idle.splice(0)) connection.close();
  }

  async post<T>(path: string, json: unknown): Promise<T> {
    const text = JSON.stringify(json);
    const idle = this.#idle.pop();
    const connection = idle?.open ? idle : new Connection(this.#port);
    const { status, body } = await connection.exchange(
      `POST ${path} HTTP/1.1\r\nhost: ${HOST}:${this.#port}\r\ncontent-type: application/json\r\n` +
        `content-length: ${Buffer.byteLength(text)}\r\n\r\n${text}`,
    );
    this.#idle.push(connection);
    if (status >= 300) throw new Error(`${path}: ${status} ${body}`);
    return JSON.parse(body);
  }
}
