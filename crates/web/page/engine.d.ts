// What `src/lib.rs` exports, through the `engine.js` that wasm-bindgen writes.

export default function init(options: { module_or_path: WebAssembly.Module }): Promise<{ memory: WebAssembly.Memory }>;
export function start(): void;
export function kind_of(name: string, start: Uint8Array): string | undefined;
export function send(order: string, name: string, bytes: Uint8Array): void;
export function status(): string;
