require ["vnd.dovecot.pipe", "copy", "imapsieve"];

pipe :copy "spamlsh-learn" ["--spam"];
