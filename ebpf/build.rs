mod compile;

fn main() {
    compile::compile("bpf/hopline.c");
}
