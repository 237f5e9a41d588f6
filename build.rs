//! Names the systems that have the calls which only some have.

fn main() {
    let target = |name| std::env::var(format!("CARGO_CFG_TARGET_{name}")).unwrap_or_default();
    let is_linux = target("OS") == "linux";
    // The same list as for the dependency in Cargo.toml.
    let ring_processors = ["x86_64", "aarch64", "riscv64", "loongarch64", "powerpc64"];
    let features = [
        (
            "has_rings",
            is_linux && ring_processors.contains(&&*target("ARCH")),
        ),
        ("has_leases", is_linux && target("POINTER_WIDTH") == "64"),
    ];
    for (name, is_there) in features {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if is_there {
            println!("cargo::rustc-cfg={name}");
        }
    }
    println!("cargo::rerun-if-changed=build.rs");
}
