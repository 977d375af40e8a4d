use std::error::Error;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=platbook");
    println!("cargo::metadata=root={}", std::env::var("CARGO_MANIFEST_DIR")?);
    // protox compiles the files, so that no `protoc` is needed.
    let descriptors = protox::compile(["platbook/v1/service.proto", "platbook/v1/tools.proto"], ["."])?;
    let folder = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(folder.join("descriptors.bin"), prost::Message::encode_to_vec(&descriptors))?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    let builder = tonic_prost_build::configure()
        .codec_path("crate::codec::Codec")
        .btree_map(".")
        .enum_attribute(".", "#[non_exhaustive]")
        .boxed(".platbook.v1.Block.style");
    builder.compile_fds_with_config(descriptors, config)?;
    Ok(())
}
