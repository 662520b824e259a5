-- A history of version 1, of three messages in corpora/demo/test, as sqlite3's .dump gives it. Never make it anew.
PRAGMA application_id = 0x73706c68;
PRAGMA user_version = 1;
PRAGMA journal_mode = WAL;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,      -- Seconds since 1970.
    standing TEXT,              -- On a message's first row: ham, spam, unsure, missed or rescued, as of now.
    folded TEXT NOT NULL,       -- What a search looks in, in lower case.
    first INTEGER,              -- On a later row: the message's first row.
    latest INTEGER,             -- On a first row: the message's latest row, if there is another.
    identity BLOB NOT NULL,     -- The hash by which a model knows the message.
    via TEXT NOT NULL,          -- watch, filter, spamd, milter, http, train, correct or web.
    account TEXT,
    delivery INTEGER,           -- The watcher's key for the message.
    user TEXT,
    own_model INTEGER NOT NULL, -- 1 if lessons go to the user's model, and not to the site's.
    from_field TEXT NOT NULL,
    sender TEXT,
    recipients TEXT NOT NULL,
    subject TEXT NOT NULL,
    message_id TEXT NOT NULL,
    verdict TEXT,               -- spam or ham. A row that judged nothing repeats the message's last verdict.
    score REAL,
    unsure INTEGER,
    reason TEXT,
    action TEXT NOT NULL,
    target TEXT,                -- The label of a lesson, or the folder that the message was sorted into.
    taught_by TEXT,
    label_before TEXT,          -- What the model held before a lesson.
    days INTEGER NOT NULL       -- How long the program that wrote the row was told to keep it.
);
INSERT INTO events VALUES(1,1798145367,'spam',replace('parcel desk <notice11@depot-alerts.example>\n\nreader@home.example\nlast notice: unpaid customs fee\n<demo58@depot-alerts.example>\n','\n',char(10)),NULL,NULL,X'781fe342b4f596aac9c3eaf289d8177e','filter',NULL,NULL,NULL,0,'Parcel Desk <notice11@depot-alerts.example>','notice11@depot-alerts.example','reader@home.example','Last notice: unpaid customs fee','<demo58@depot-alerts.example>','spam',7.890625,0,'83% similar to learned spam','marked',NULL,NULL,NULL,36500);
INSERT INTO events VALUES(2,1798145367,'ham',replace('allotment society <committee@allotments.example>\n\nreader@home.example\ncompost delivery\n<demo53@allotments.example>\n','\n',char(10)),NULL,4,X'619773d87304885d4feb9460aa220526','filter',NULL,NULL,NULL,0,'Allotment Society <committee@allotments.example>','committee@allotments.example','reader@home.example','Compost delivery','<demo53@allotments.example>','ham',0.0,0,'not like any learned spam','marked',NULL,NULL,NULL,36500);
INSERT INTO events VALUES(3,1798145367,'ham',replace('coin circle <invite0@coin-circle0.example>\n\nreader@home.example\ndouble your savings\n<demo65@coin-circle0.example>\n','\n',char(10)),NULL,NULL,X'1a996915bb8bc85f4e00ac5e04fa46e3','filter',NULL,NULL,NULL,0,'Coin Circle <invite0@coin-circle0.example>','invite0@coin-circle0.example','reader@home.example','Double your savings','<demo65@coin-circle0.example>','ham',0.0,0,'not like any learned spam','marked',NULL,NULL,NULL,36500);
INSERT INTO events VALUES(4,1798145367,NULL,replace('allotment society <committee@allotments.example>\n\nreader@home.example\ncompost delivery\n<demo53@allotments.example>\n','\n',char(10)),2,NULL,X'619773d87304885d4feb9460aa220526','correct',NULL,NULL,NULL,0,'Allotment Society <committee@allotments.example>','committee@allotments.example','reader@home.example','Compost delivery','<demo53@allotments.example>','ham',0.0,0,'not like any learned spam','learned','ham',NULL,NULL,36500);
CREATE TABLE details (
    id INTEGER PRIMARY KEY,
    findings TEXT NOT NULL,     -- A JSON array of objects with name, points and reason.
    sample BLOB NOT NULL        -- Hashes from which the message can be learned.
);
INSERT INTO details VALUES(1,'[{"name":"SIMILARITY","points":7.890625,"reason":"0.83 to spam a393d9bf7f2e, learned on 2026-12-24; the threshold is 0.25"}]',X'3ac488b133b8b000781fe342b4f596aac9c3eaf289d8177e000108c4a80ed4ced3ba0108c4a80ed4ced3ba1400000000000000ad5c656341103c720d4324ea04f6ac9a5a760a7b8495761aecae764a0fb9e4b9cfb5e62800e7518830f8e81380a58a63cfa414596e9b82568a7a3f4e68d422c3ad7a068fee703d4d43a24a65b424814400020000000100000000fb020000000000002b031946e5bf6dfaf34edd041d1de8e6012550e00200000000000041a1dc5f04800088df1b7d67d35727b299da136d25c2477e76563b8d32c09480b1d10d5699b57096317df3d62f6244f609ce847054bcdf1ff81a2ac9c69592fca7139ca233f87b7656b931d65b15a9fc02538b395efda435988bad0b63720d0b6ef03779a6ef7839364d90b62c3a6e1ab59afb1bb2be29008016fc652d8799070bcc6a7c5f03b139db6ed6d100b7146f6f6088924f82637e152ff16450d516de51e340dda60b109696a0286d3161253cfbacd0079048898e332be6abae9f286de795452d54081dad806f1e81ad35aa5d61031d9de38855f007e8f8060041b44517b806bbb6072d413791b31018445fa0994d1dcae8529f6bfc0f36d81a24a17372fac2710ab03c9a3881502d2a86b7cc0d6be08831f11f6e01fba43bf82a08a50fd94053437c02eb25f715548788a6f04e17712cf2ab3e398bd40cd3e9ad4021402058ab17003ae1dacb105b462819233215e0f5792a7692cc11b973a494b73641711b907a43529719f19cc35843db0b4775c69c480840153f6392933e6f5265b80487420d487d16166ded3f30977878005e5600e84fdd4d76eead94936661b02b3d2b361132c83d0b0f20b06e60e5c65f51d6acce419d0e60db28ff7964ff2b9d5b03ec7cc697894a1ddc05d64464e039aa089b38280d5412434df6c1133c89303a008191c656ba2d0c069915a0bf788338c484fc33293c5b830b5c4ae8c0413c60db74101ff24e1dd33272a280d91c77a255a107c8e7b11cf4bbec679c761dba9224bff802e0b2a2805c5402c531c7e79029200471d20d62b5181c4c8d0c8c18b054952fb05d8016904659259beca19dc31c0440f99fa029780a642c543221364d0280a63b8041f5c4ef8819d1a11264c466662a0330ff7f04275895a55484bd404e203e42c306030100210079eeb1c01935aaedb247cf88d63abcc974d9a86063081da7f9bf2b55b053f4bf3565b320ebc61d4acb5a78fefd358479469c07d1e5817c407763c00b960880a5fb708ea54dd0d8030000000000000000000000004a9617310c0abf');
INSERT INTO details VALUES(2,'[]',X'3ac488b133b8b000619773d87304885d4feb9460aa220526000112fc34fbc76c26ac0112fc34fbc76c26ac1a00000000000000a30a40add9249eeb2511579df2d6aa0ec42e9ddcc0a2f3443c0715a9fde6665ee7eb33eb49f44bf350f80dce964676700a0195a157f73d04e1eea72856cd75f5b6c6c06e0815b8c636d9569909d8da058f53792d801e85a448c4d556ca70ab28f246debccc3b7028000200000001000000007a010000000000007267ba8e47f9978e904e1dee2b858437013b505f0100000000000041a1dc5f043680aa0988e3de224e894e436ba450a6a7af266fa8a1c0910683cbb6ff4bf28319c5d8e4ecbb6c544381b61cdd791c28b34479556d00009300a9e70a04107a010e03c8511e38e776f438f7c062046162400b14ad0296c9ee44ff45c80f900a1a3197dbb98d6b6509987b0500bbd09d3db7a71ea4c7d5f80e3055c9dde158c905d06b787d0de937e24571259e4969856b22109d8273d25f106c512c8b40c1236170240ced7a027f5a12a07008b6dc175fc22b0eaf4bb38b127dd70353e249d01716f7281c40f9a33760ac1e4c1e0c024501e0182f8e1c3075b8eadda4c235f82736ec12980c8c9bc0a5ceb4a33c4d50856222bbfce87fa1fc16d93600d036e3dd28e816690290976c996b6ef54fcd91c7c74a07a201a58106517a00f6c97f80761804e0e305e575f3600100c003a0a1449095d4eacdb49eea91d9641c1d0fb0a5215ac30331ecfbb18efa0e05006be70600000000000000000000a4da1e30c16eadf6');
INSERT INTO details VALUES(3,'[]',X'3ac488b133b8b0001a996915bb8bc85f4e00ac5e04fa46e300014d485e0263534fcf014d485e0263534fcf0f00000000000000519931735e8db96aceae76a4aa4d8ad9e9178c0e937027ca39afc0d00b1a1d394a7397b4cb8088807efc2911e522999cfcd8151240e71b1e4f8bee7d000200000001000000003702000000000000e79fcf3de11a998094afd05991d4dfa5012c501c0200000000000041a1dc5f0462006a76459373e258de4696e4a60a2d761cecd6a33873bf064c8e01c9544f033cfcce3629a7f85f33cbc4cca94629c1c6a6dc9d5158b0685b689fb8312c73e25f1d0c550de75f428045214ab4cb91069ef25211e898ec3db45a000020f8cb05abc20b0f2a7aba8af2d6d9ae16095c469b62620519749979b85dc3ebc2ae740688379b822d87d2405de77eebae99a57413599a8b77586ba1f7025f8250b4eb0df423dc557346b1d4c9b84a3bcb38544bf19e9c8591b93dc054c46aa4fb0d0aa7b592c5af4d069905ea2a67025b629d3a91af903b8739e5fe4267f23c6426c01f7e9f7ca3c917b8750b9a8449ce1920c163d550ff4cb5f3fe1b16bc457c50789445fefa5dd629268939bbdd64157c8722d2003b7fc59136af48e2c10bb1df7768444839a41d2b88f9165f361f700c01be4b52edae67dc8039ab584f4542b0b71f0163854e1deec072294e4d40aba69160e8cc804154971e56d816f1ac02f8119d3cea75b12ecceeb325512e50d8241cba32083e51be9eea6dd4b4abd32e675c966b492870362c77a3d8c89ba81f82508f2f205fb4e2a0577f0b9c053cfcc97c78a48e78920fc698118643c0147a347ef7d3a26fee6a975616dfe35db9a3d1f7f8f5a58e8158fd665af85cd267ea6bc2cad56ae533bfb0a762af0125427e9604004c0041674daf7b020f08648c26bf3f3a565ac4ef25370f81bdf6c47ee514318b02122168ba00ded600e01e2300000000000000000000001e08e9cd68392ffc');
INSERT INTO details VALUES(4,'[]',X'3ac488b133b8b000619773d87304885d4feb9460aa220526000112fc34fbc76c26ac0112fc34fbc76c26ac1a00000000000000a30a40add9249eeb2511579df2d6aa0ec42e9ddcc0a2f3443c0715a9fde6665ee7eb33eb49f44bf350f80dce964676700a0195a157f73d04e1eea72856cd75f5b6c6c06e0815b8c636d9569909d8da058f53792d801e85a448c4d556ca70ab28f246debccc3b7028000200000001000000007a010000000000007267ba8e47f9978e904e1dee2b858437013b505f0100000000000041a1dc5f043680aa0988e3de224e894e436ba450a6a7af266fa8a1c0910683cbb6ff4bf28319c5d8e4ecbb6c544381b61cdd791c28b34479556d00009300a9e70a04107a010e03c8511e38e776f438f7c062046162400b14ad0296c9ee44ff45c80f900a1a3197dbb98d6b6509987b0500bbd09d3db7a71ea4c7d5f80e3055c9dde158c905d06b787d0de937e24571259e4969856b22109d8273d25f106c512c8b40c1236170240ced7a027f5a12a07008b6dc175fc22b0eaf4bb38b127dd70353e249d01716f7281c40f9a33760ac1e4c1e0c024501e0182f8e1c3075b8eadda4c235f82736ec12980c8c9bc0a5ceb4a33c4d50856222bbfce87fa1fc16d93600d036e3dd28e816690290976c996b6ef54fcd91c7c74a07a201a58106517a00f6c97f80761804e0e305e575f3600100c003a0a1449095d4eacdb49eea91d9641c1d0fb0a5215ac30331ecfbb18efa0e05006be70600000000000000000000a4da1e30c16eadf6');
CREATE TABLE hours (
    hour INTEGER NOT NULL,      -- Hours since 1970.
    standing TEXT NOT NULL,
    messages INTEGER NOT NULL,
    PRIMARY KEY (hour, standing)
) WITHOUT ROWID;
INSERT INTO hours VALUES(499484,'ham',2);
INSERT INTO hours VALUES(499484,'spam',1);
CREATE TABLE corrections (
    time INTEGER PRIMARY KEY,   -- Microseconds since 1970, and greater than every earlier one.
    account TEXT NOT NULL,
    delivery INTEGER NOT NULL,
    label TEXT NOT NULL
);
CREATE TABLE counter (next_id INTEGER NOT NULL);
INSERT INTO counter VALUES(5);
CREATE INDEX events_by_time ON events (time);
CREATE INDEX events_by_delivery ON events (delivery, account) WHERE delivery IS NOT NULL;
CREATE INDEX later_events ON events (first) WHERE first IS NOT NULL;
CREATE INDEX lessons ON events (identity) WHERE action IN ('learned', 'settled', 'forgot');
CREATE INDEX unsure ON events (id) WHERE standing = 'unsure';
CREATE INDEX mistakes ON events (id) WHERE standing IN ('missed', 'rescued');
COMMIT;
