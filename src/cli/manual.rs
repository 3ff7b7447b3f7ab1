//! The man page, from the same definitions as the help.

use clap::CommandFactory;

use super::args::Cli;

/// One page, with a part for each command.
pub fn manual_page(out: &mut dyn std::io::Write) -> std::io::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let manual = clap_mangen::Man::new(command.clone());
    manual.render_title(out)?;
    manual.render_name_section(out)?;
    manual.render_synopsis_section(out)?;
    manual.render_description_section(out)?;
    manual.render_options_section(out)?;
    for subcommand in command.get_subcommands_mut() {
        let help =
            subcommand.render_help().to_string().replace('\\', "\\e").replace('-', "\\-").replace("\n.", "\n\\&.");
        writeln!(out, ".SH \"EPITERM {}\"\n.nf\n{help}.fi", subcommand.get_name().to_uppercase())?;
    }
    manual.render_extra_section(out)
}
