pub fn explore(
    _: &[std::path::PathBuf],
    _: crate::report::draw::Glyphs,
    _: &dyn Fn(&std::sync::Arc<crate::model::Catalog>) -> crate::base::Result<crate::study::Study>,
) -> crate::base::Result<()> {
    Ok(())
}
