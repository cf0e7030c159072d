#[path = "../../ebpf/compile.rs"]
mod compile;

fn main() {
    for name in ["fib_forwarder", "flood", "reflector", "sink"] {
        compile::compile(&format!("bpf/{name}.c"));
    }
}
