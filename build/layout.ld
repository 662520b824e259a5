/* Puts the code that judges one message side by side. Linux maps a program 64 KiB at a time, so scattered
   code costs many page faults at each start. A pattern that no longer matches costs only that time. */
SECTIONS {
  .text.hot : {
    *(.text.*clap_builder*parser* .text.*clap_builder*builder* .text.*clap_builder*util*)
    *(.text.*spamlsh*cli*classify* .text.*spamlsh*cli*filter* .text.*spamlsh*cli*settings*
      .text.*spamlsh*cli*context* .text.*spamlsh*cli*output* .text.*spamlsh*cli*run_program*
      .text.*spamlsh*cli*from_arg_matches*)
    *(.text.*spamlsh*engine* .text.*spamlsh*store* .text.*heed* .text.*mdb_*)
    *(.text.*spamlsh?mailbox* .text.*spamlsh..mailbox* .text.*walkdir*)
    *(.text.*spamlsh4mail* .text.*spamlsh..mail..* .text.*mail_parser*parsers* .text.*spamlsh4text*
      .text.*spamlsh8features* .text.*spamlsh6filter* .text.*spamlsh6sketch* .text.*spamlsh*model*view*
      .text.*spamlsh*model*state* .text.*spamlsh*weights*)
    *(.text.*raw_vec* .text.*memchr* .text.*xxhash* .text.*bincode*)
  }
} INSERT BEFORE .text;
